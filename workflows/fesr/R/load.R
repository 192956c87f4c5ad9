# Read an output folder.

table_names <- c(
  "edges", "nodes", "guilds", "guild_scores", "guild_traits", "topology", "across", "factors",
  "factor_scores", "support", "differences", "group_edges", "topology_tests", "shifts", "lags"
)
logical_columns <- c("significant", "is_edge", "direct", "estimated", "removed", "screened")
# These hold names and labels, which stay text even if they look like numbers.
text_columns <- c(
  "id", "label", "display_name", "taxonomy", "kingdom", "phylum", "class", "order", "family",
  "genus", "species", "strain", "table_name", "role", "higher_in", "source", "target",
  "source_name", "target_name", "pattern", "kind", "explained_by", "name", "main_taxa", "hubs",
  "sample", "column", "note", "network", "measure", "highest", "lowest", "follows", "cohort",
  "feature", "feature_a", "feature_b", "name_a", "name_b", "group", "leader", "follower",
  "leader_name", "follower_name", "reason", "member"
)

fes_load <- function(dir) {
  if (!file.exists(file.path(dir, "run.json"))) {
    fail("fes_input_error", dir, " holds no finished run: it has no run.json.")
  }
  if (!file.exists(file.path(dir, "edges.tsv"))) {
    fail("fes_input_error", dir, " has no network. Write it with `fes network ", dir, "`.")
  }
  tables <- lapply(file.path(dir, paste0(table_names, ".tsv")), read_table)
  names(tables) <- table_names
  tables$features <- read_table(file.path(dir, "fes-store", "features.tsv"))
  members <- read_table(file.path(dir, "fes-store", "members.tsv"))
  if (!is.null(members)) {
    by_taxon <- split(members$member, members$id)
    tables$features$members <- unname(by_taxon[tables$features$id])
  }
  result <- c(
    list(graph = make_graph(tables$edges, tables$nodes, tables$features)),
    tables,
    list(summary = jsonlite::read_json(file.path(dir, "run.json")), dir = normalizePath(dir))
  )
  structure(result, class = "fes_network")
}

read_table <- function(path) {
  if (!file.exists(path)) {
    return(NULL)
  }
  rows <- utils::read.delim(
    path,
    colClasses = "character", na.strings = "", check.names = FALSE, encoding = "UTF-8"
  )
  rows[] <- Map(as_column, rows, names(rows))
  rows
}

as_column <- function(cells, name) {
  if (name %in% logical_columns) {
    return(as.logical(cells))
  }
  if (name %in% text_columns) {
    # The command puts an apostrophe before text that a spreadsheet would run.
    return(sub("^'('*(\\s*[-=+@]|[\t\r]))", "\\1", cells))
  }
  if (all(is.na(cells))) as.numeric(cells) else utils::type.convert(cells, as.is = TRUE)
}

# Make a graph of every tested feature. A folder of an earlier release lists only those with an edge.
make_graph <- function(edges, nodes, features) {
  vertices <- nodes
  if (!is.null(features)) {
    vertices <- features[features$screened, setdiff(names(features), c("screened", "reason"))]
    added <- setdiff(names(nodes), c(names(vertices), "label"))
    vertices[added] <- nodes[match(vertices$id, nodes$id), added]
    vertices$degree[is.na(vertices$degree)] <- 0L
  }
  graph <- igraph::make_empty_graph(nrow(vertices), directed = FALSE)
  igraph::vertex_attr(graph) <- c(list(name = vertices$id), as.list(vertices[names(vertices) != "id"]))
  ends <- rbind(match(edges$source, vertices$id), match(edges$target, vertices$id))
  attributes <- as.list(edges[setdiff(names(edges), c("source", "target"))])
  graph <- igraph::add_edges(graph, ends, attr = attributes)
  igraph::set_graph_attr(graph, "layout", complete_layout(vertices$x, -vertices$y))
}

# Put the vertices that have no place in rows below the others.
complete_layout <- function(x, y) {
  unplaced <- which(is.na(x))
  width <- diff(range(0, 100, x, na.rm = TRUE))
  n_in_row <- max(40, ceiling(3 * sqrt(length(unplaced))))
  place <- seq_along(unplaced) - 1
  left <- min(0, x, na.rm = TRUE)
  bottom <- min(0, y, na.rm = TRUE)
  x[unplaced] <- left + width * (place %% n_in_row) / n_in_row
  y[unplaced] <- bottom - width * (2 + place %/% n_in_row) / n_in_row
  cbind(x, y, deparse.level = 0)
}
