# Print and plot a result.

guild_colours <- c(
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#f0e442",
  "#8c510a", "#a6dba0", "#1b2f6b", "#fdc9a8", "#999933", "#00585e"
)
pattern_colours <- c(
  increasing = "#6f7a87", decreasing = "#d7191c", `non-monotone` = "#111111", local = "#8a2be2"
)

print.fes_network <- function(x, ...) {
  count <- function(number) format(number, big.mark = ",", trim = TRUE)
  kinds <- table(x$edges$kind)
  tables <- names(Filter(is.data.frame, unclass(x)))
  lines <- c(
    paste(
      "A network of", count(nrow(x$edges)), "edges among", count(x$summary$n_features),
      "tested features, in", count(x$summary$n_samples), "samples"
    ),
    if (length(kinds)) paste("Kinds:", toString(paste(count(c(kinds)), names(kinds)))),
    paste0("Parts: ", toString(paste0("$", c("graph", tables)))),
    if (file.exists(file.path(x$dir, "report.html"))) paste("Report:", file.path(x$dir, "report.html"))
  )
  writeLines(strwrap(lines, exdent = 2))
  invisible(x)
}

plot.fes_network <- function(x, ..., isolated = FALSE) {
  degree <- igraph::degree(x$graph)
  is_shown <- isolated | degree > 0 | all(degree == 0)
  graph <- igraph::induced_subgraph(x$graph, which(is_shown))
  degree <- degree[is_shown]
  guild <- igraph::vertex_attr(graph, "guild")
  is_coloured <- guild %in% intersect(x$guilds$guild[x$guilds$size >= 3], seq_along(guild_colours))
  by_degree <- order(-degree)
  hubs <- by_degree[is_coloured[by_degree] & !duplicated(guild[by_degree])]
  labels <- rep(NA_character_, length(degree))
  labels[hubs] <- igraph::vertex_attr(graph, "display_name")[hubs]
  colours <- rep("white", length(degree))
  colours[is_coloured] <- guild_colours[guild[is_coloured]]
  kind <- igraph::edge_attr(graph, "kind")
  defaults <- list(
    layout = x$graph$layout[is_shown, , drop = FALSE],
    vertex.size = 2 + 4 * sqrt(degree / max(degree, 1)),
    vertex.color = colours,
    vertex.label = labels,
    vertex.label.color = "black",
    vertex.label.cex = 0.7,
    vertex.label.dist = 0.8,
    vertex.label.family = "sans",
    edge.color = unname(pattern_colours[igraph::edge_attr(graph, "pattern")]),
    edge.width = if (is.null(kind)) 1 else ifelse(kind == "likely direct", 1.6, 0.4)
  )
  given <- list(...)
  do.call(graphics::plot, c(list(graph), given, defaults[setdiff(names(defaults), names(given))]))
  invisible(x)
}
