# These need the command, on the path or in FES_COMMAND.
library(fesr)
library(igraph)

caught <- function(call) tryCatch(call, condition = identity)

# OTUs 1 and 2 are linked in group a alone, and 3 and 4 everywhere. The ids try to be other things.
set.seed(1)
ids <- c("007", "NA", "=1+1", "it's \"odd\", \u00e9", paste0("OTU", 5:40))
group <- rep(c("01", "02"), 80)
logs <- matrix(rnorm(40 * 160), 40, dimnames = list(ids, paste0("s", 1:160)))
logs[2, ] <- ifelse(group == "01", 0.9 * logs[1, ] + 0.4 * logs[2, ], logs[2, ])
logs[4, ] <- 0.8 * logs[3, ] + 0.6 * logs[4, ]
counts <- apply(exp(logs), 2, function(means) rmultinom(1, sample(5000:9000, 1), means))
dimnames(counts) <- dimnames(logs)
counts[40, ] <- c(1L, rep(0L, 159))
samples <- data.frame(status = group, ph = logs[5, ], row.names = colnames(counts))

result <- fes_network(
  counts,
  metadata = samples, compare = "status", compare.permutations = 9, output.title = "Mine"
)
graph <- result$graph
stopifnot(
  identical(V(graph)$name, ids[-40]),
  identical(as_edgelist(graph), unname(as.matrix(result$edges[c("source", "target")]))),
  are_adjacent(graph, ids[3], ids[4]),
  any(degree(graph) == 0),
  identical(V(graph)$degree, as.integer(degree(graph))),
  all(is.finite(graph$layout)), !anyDuplicated(graph$layout),
  is.numeric(E(graph)$probability),
  identical(result$features$screened, ids != "OTU40"),
  identical(unlist(subset(result$differences, significant & is_edge)[1, 1:2], use.names = FALSE), ids[1:2]),
  setequal(result$group_edges$group, group),
  is.logical(result$topology$estimated), is.logical(result$shifts$significant),
  is.null(result$lags),
  result$summary$settings$output$title == "Mine",
  identical(fes_load(result$dir)$edges, result$edges),
  grepl(paste(nrow(result$edges), "edges among 39"), capture.output(print(result))[1])
)
for (table in Filter(is.data.frame, unclass(result))) { # No number or truth value is left as text.
  stopifnot(!any(grepl("^(True|False|-?[0-9]+\\.[0-9]+)$", unlist(Filter(is.character, table)))))
}
grDevices::pdf(NULL)
plot(result)
plot(result, isolated = TRUE, vertex.size = 3)

# The same counts, in the other containers.
lineages <- cbind(Kingdom = "Bacteria", Family = "Oneaceae", Genus = paste0("Genus", letters[(0:39) %% 25 + 1]))
rownames(lineages) <- ids
ps <- phyloseq::phyloseq(
  phyloseq::otu_table(t(counts), taxa_are_rows = FALSE),
  phyloseq::tax_table(lineages),
  phyloseq::sample_data(samples)
)
genera <- fes_network(ps, group = "status", collapse = "genus", variable = "ph")$graph
is_genus <- V(genera)$name != "ph"
stopifnot(
  setequal(unlist(V(genera)$members), phyloseq::taxa_names(ps)),
  identical(V(genera)$members[[which(V(genera)$display_name == "Genusa")]], c("007", "OTU26")),
  all(V(genera)$family[is_genus] == "Oneaceae")
)

library(SingleCellExperiment)
TreeExperiment <- methods::setClass("TreeSummarizedExperiment", contains = "SingleCellExperiment")
experiment <- TreeExperiment(SingleCellExperiment(list(counts = counts), colData = samples))
with_acids <- fes_network(
  experiment,
  group = "status", input.more_tables = list(acids = rbind(butyrate = logs[7, ], acetate = rnorm(160)))
)
stopifnot(are_adjacent(with_acids$graph, "OTU7", "butyrate"), "acids" %in% V(with_acids$graph)$table_name)

# A run without any edge still gives a graph.
empty <- suppressWarnings(fes_network(logs[11:20, ], preset = "scan"))
stopifnot(vcount(empty$graph) == 10, ecount(empty$graph) == 0, is.numeric(empty$edges$p_value))
plot(empty)

# Messages arrive as conditions.
wrong_column <- caught(fes_network(counts, metadata = samples, group = "site"))
uneven <- caught(fes_network(counts * rep(c(1L, 30L), each = 40), preset = "scan", prepare.normalize = "none"))
options(fesr.command = "no-such-fes")
missing <- caught(fes_network(counts))
options(fesr.command = NULL)
stopifnot(
  inherits(wrong_column, "fes_input_error"), grepl("'site'", conditionMessage(wrong_column)),
  inherits(uneven, "fes_warning"),
  inherits(missing, "fes_not_found"), grepl("pip install.*fesr.command", conditionMessage(missing)),
  grepl("`groups` is no setting", conditionMessage(caught(fes_network(counts, groups = "status")))),
  inherits(caught(fes_load(tempdir())), "fes_error")
)
