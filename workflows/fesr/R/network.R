# Run the command on an object.

# The settings that have a flag of their own, by the flag's name.
flag_settings <- c(
  preset = "preset",
  metadata = "input.metadata",
  taxonomy = "input.taxonomy",
  variable = "input.variables",
  group = "adjust.groups",
  gradient = "adjust.gradients",
  subject = "adjust.subject",
  time = "adjust.time",
  factors = "adjust.factors",
  lags = "scan.lags",
  compare = "compare.column",
  collapse = "prepare.collapse",
  exclude_taxon = "prepare.exclude_taxa",
  exclude_sample = "prepare.exclude_samples",
  alpha = "correction.alpha",
  workers = "cluster.workers"
)

fes_network <- function(x, ..., preset = "network", dir = tempfile("fes"), overwrite = FALSE) {
  command <- find_command()
  name <- if (is.name(substitute(x))) deparse(substitute(x)) else "table"
  settings <- name_settings(list(preset = preset, ...))
  inputs <- tempfile("fes-inputs")
  dir.create(inputs)
  on.exit(unlink(inputs, recursive = TRUE))

  config <- list(input = list(table = as_file(x, name, inputs)))
  for (key in names(settings)) {
    config <- set_value(config, key, as_value(settings[[key]], key, inputs))
  }
  path <- file.path(inputs, "settings.yaml")
  jsonlite::write_json(config, path, auto_unbox = TRUE, digits = NA) # JSON is also YAML.
  dir <- path.expand(dir)
  run_command(command, c("run", path, "--quiet", "-o", dir, if (overwrite) "--overwrite"))
  fes_load(dir)
}

# Give each setting its dotted key, and leave out those that are NULL.
name_settings <- function(settings) {
  given <- names(settings)
  is_flag <- given %in% names(flag_settings)
  unknown <- given[!is_flag & !grepl(".", given, fixed = TRUE)]
  if (length(unknown)) {
    problem <- if (nzchar(unknown[1])) paste0("`", unknown[1], "` is no setting.") else "A setting has no name."
    fail(
      "fes_input_error", problem, " Use a full name such as `prepare.top_features`, or one of: ",
      toString(names(flag_settings)), "."
    )
  }
  names(settings)[is_flag] <- flag_settings[given[is_flag]]
  if (anyDuplicated(names(settings))) {
    fail("fes_input_error", names(settings)[anyDuplicated(names(settings))], " is given twice.")
  }
  Filter(Negate(is.null), settings)
}

set_value <- function(config, key, value) {
  section <- sub("\\..*", "", key)
  if (section == key) {
    config[[key]] <- value
    return(config)
  }
  rest <- substring(key, nchar(section) + 2)
  known <- as.list(config[[section]])
  if (section %in% c("samples", "recode")) { # Their keys may hold dots.
    known[[rest]] <- value
  } else {
    known <- set_value(known, rest, value)
  }
  config[[section]] <- known
  config
}

# Turn a setting's value into what a config can hold. Tables become files.
as_value <- function(value, key, folder) {
  if (key == "input.more_tables") {
    return(as_more_tables(value, folder))
  }
  if (key %in% c("input.metadata", "input.taxonomy", "input.second_table")) {
    return(as_file(value, sub("input.", "", key, fixed = TRUE), folder))
  }
  if (is.atomic(value) && !is.null(names(value))) as.list(value) else value
}

as_more_tables <- function(tables, folder) {
  if (!is.character(tables) && !identical(class(tables), "list")) {
    tables <- list(tables)
  }
  lapply(seq_along(tables), function(number) {
    entry <- tables[[number]]
    if (!identical(class(entry), "list")) {
      entry <- list(table = entry)
    }
    for (field in intersect(c("table", "taxonomy"), names(entry))) {
      entry[[field]] <- as_file(entry[[field]], paste0(field, number + 1), folder)
    }
    if (isTRUE(nzchar(names(tables)[number]))) {
      entry$name <- names(tables)[number]
    }
    entry
  })
}

# Save an object for the command, which reads R's own format. A path stays as it is.
as_file <- function(object, name, folder) {
  if (is.character(object) && length(object) == 1 && is.null(dim(object))) {
    return(normalizePath(object, mustWork = FALSE))
  }
  path <- file.path(tempfile("object", folder), paste0(make.names(name), ".rds"))
  dir.create(dirname(path))
  saveRDS(object, path, compress = FALSE)
  path
}
