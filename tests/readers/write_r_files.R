# Writes the files that test_r_files.py reads, into the working directory.
suppressMessages({library(phyloseq); library(SingleCellExperiment); library(Matrix)})
counts <- as.matrix(read.delim("counts.tsv", row.names = 1))
genus <- paste0("Genus", letters[(seq_len(nrow(counts)) - 1) %/% 3 + 1])
taxa <- cbind(Kingdom = "Bacteria", Phylum = "Bacillot\u00e9", Genus = genus, Species = NA)
rownames(taxa) <- rownames(counts)
samples <- data.frame(
  site = factor(rep(c("gut", "skin"), length.out = ncol(counts))),
  age = c(NA, 2:ncol(counts)),
  ill = TRUE,
  row.names = colnames(counts)
)
ps <- phyloseq(otu_table(counts, taxa_are_rows = TRUE), tax_table(taxa), sample_data(samples))
turned <- phyloseq(otu_table(t(counts), taxa_are_rows = FALSE), tax_table(taxa), sample_data(samples))
turned@sam_data <- turned@sam_data[rev(colnames(counts)), ]
se <- SummarizedExperiment(list(shares = counts / 2, counts = counts), rowData = taxa, colData = samples)

saveRDS(ps, "phyloseq.rds")
saveRDS(turned, "turned_phyloseq.rds", compress = "xz", version = 2)
saveRDS(se, "experiment.rds", compress = "bzip2")
framed <- SummarizedExperiment(list(counts = as.data.frame(counts)), rowData = taxa, colData = samples)
saveRDS(framed, "experiment_of_frame.rds")
saveRDS(as(se, "RangedSummarizedExperiment"), "ranged_experiment.rds")

tree <- ape::stree(nrow(counts), "left", tip.label = rev(rownames(counts)))
sequences <- Biostrings::DNAStringSet(setNames(rep("ACGT", nrow(counts)), rownames(counts)))
whole <- merge_phyloseq(ps, tree, sequences)
saveRDS(whole, "phyloseq_with_tree.rds")
saveRDS(whole, "text_phyloseq.rds", ascii = TRUE)
writeBin(serialize(whole, NULL, xdr = FALSE), "native_phyloseq.rds")
# Debian has no TreeSummarizedExperiment: this is its parent class with its documented slots.
added <- c("rowTree", "colTree", "rowLinks", "colLinks", "referenceSeq")
with_tree <- setClass(
  "TreeSummarizedExperiment",
  contains = "SingleCellExperiment",
  slots = setNames(rep("ANY", length(added)), added)
)
parent <- as(se, "SingleCellExperiment")
altExp(parent, "fewer") <- se[1:3, ]
links <- DataFrame(nodeLab = rownames(counts))
saveRDS(
  with_tree(parent, rowTree = list(phylo = tree), rowLinks = links, referenceSeq = sequences),
  "tree_experiment.rds"
)

helper <- compiler::cmpfun(function(x) x + 1)
save(counts, ps, taxa, samples, helper, file = "workspace.RData")
clutter <- list2env(setNames(as.list(1:1500), paste0("a", 1:1500)))
clutter$bytes <- c(first = as.raw(1), second = as.raw(255))
clutter$from_base <- Reduce
clutter$compiled <- mget(head(ls(asNamespace("phyloseq")), 40), asNamespace("phyloseq"))
clutter$model <- glm(age ~ site, data = samples)
clutter$package <- as.environment("package:stats")
clutter$pointer <- rep(list(rlang::new_weakref(clutter)), 2)
clutter$whole <- whole
suppressWarnings(save(list = ls(clutter), envir = clutter, file = "cluttered.RData"))

saveRDS(counts, "matrix.rds", ascii = TRUE)
saveRDS(t(counts) + 0, "turned_matrix.rds", compress = FALSE)
saveRDS(Matrix(counts, sparse = TRUE), "sparse.rds")
saveRDS(as.data.frame(counts), "frame.rds")
saveRDS(data.frame(site = samples[[1]], otu = I(t(counts))), "matrix_column.rds")
saveRDS(data.frame(OTU = rownames(counts), counts, row.names = NULL), "frame_with_ids.rds")
listed <- as.data.frame(counts)
listed$hits <- lapply(seq_len(nrow(counts)), seq_len)
saveRDS(listed, "list_column.rds")
# The bit64 package keeps the bits of 64-bit integers in doubles.
bits <- readBin(writeBin(c(rbind(counts[, 3], 0L)), raw()), "double", nrow(counts))
wide <- as.list(as.data.frame(counts))
wide[[3]] <- structure(bits, class = "integer64")
saveRDS(structure(wide, class = "data.frame", row.names = rownames(counts)), "integer64.rds")
saveRDS(psmelt(ps), "long.rds")
saveRDS(list(first = counts, second = counts * 2), "list.rds")
saveRDS(taxa, "taxa.rds")
saveRDS(samples, "samples.rds")
saveRDS(helper, "function.rds")
saveRDS(1:2000000000, "huge.rds")

# Older versions of R wrap no lists, so a wrapped number is edited into one.
as_text <- function(x) rawToChar(serialize(x, NULL, ascii = TRUE))
wrapped <- sub("9\nwrap_real", "9\nwrap_list", as_text(.Internal(wrap_meta(0.25, 0L, 0L))))
inner <- sub("^([^\n]*\n){6}", "", as_text(list(unname(counts))))
cat(sub("14\n1\n0.25\n", inner, wrapped, fixed = TRUE), file = "wrapped_list.rds")
