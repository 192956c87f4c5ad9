# Find the command, run it, and turn its messages into conditions.

fail <- function(class, ...) {
  stop(errorCondition(paste0(...), class = unique(c(class, "fes_error"))))
}

find_command <- function() {
  wanted <- path.expand(getOption("fesr.command", Sys.getenv("FES_COMMAND", "fes")))
  found <- unname(Sys.which(wanted))
  if (!nzchar(found)) {
    fail(
      "fes_not_found",
      "The command '", wanted, "' was not found. Install it in a terminal, in a clone of fes-pipeline:\n",
      "  python3 -m venv .venv && .venv/bin/pip install --only-binary=:all: .\n",
      "Then point to it:\n",
      "  options(fesr.command = \"/path/to/fes-pipeline/.venv/bin/fes\")"
    )
  }
  found
}

run_command <- function(command, arguments) {
  log <- tempfile("fes-log")
  on.exit(unlink(log))
  # R puts its own libraries on this path, and those may be another Python's.
  variables <- if (.Platform$OS.type == "unix") c("LD_LIBRARY_PATH=", "PYTHONUTF8=1")
  status <- system2(command, shQuote(arguments), stdout = FALSE, stderr = log, env = variables)
  lines <- readLines(log, encoding = "UTF-8", warn = FALSE)
  is_warning <- startsWith(lines, "Warning: ")
  for (line in lines[is_warning]) {
    warning(warningCondition(sub("^Warning: ", "", line), class = "fes_warning"))
  }
  if (status != 0) {
    text <- sub("^Error: ", "", paste(lines[!is_warning], collapse = "\n"))
    if (!nzchar(text)) {
      text <- paste0("The command stopped with status ", status, ". It may have run out of memory.")
    }
    fail(if (status == 2) "fes_input_error", text)
  }
}
