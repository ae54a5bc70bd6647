# The process in which an R side runs. It follows the steps of worker.py.

# Done in a process of its own, since parsing text leaves free memory that the work could reuse.
convert <- function(text, binary) {
  frame <- read.csv(text, stringsAsFactors = TRUE)
  dates <- intersect(c("birth", "entry", "exit"), names(frame))
  frame[dates] <- lapply(frame[dates], as.Date)
  saveRDS(frame, binary, compress = FALSE)
}

memory <- function(field) {
  if (!file.exists("/proc/self/status")) return(NaN)
  line <- grep(field, readLines("/proc/self/status"), value = TRUE)
  1024 * as.numeric(gsub("\\D", "", line))
}

forget_peak <- function() {
  gc()
  try(cat("5", file = "/proc/self/clear_refs"), silent = TRUE)
}

timed <- function(work) {
  set.seed(1)  # gnm draws its starting values.
  start <- Sys.time()
  answer <- suppressWarnings(work())
  list(seconds = as.numeric(Sys.time() - start, units = "secs"), answer = answer)
}

reply <- function(numbers) {
  cat("measured:", sprintf("%.17g", numbers), "\n")
  flush(stdout())
}

measure <- function(peers, side, binary, ...) {
  source(peers)
  frame <- readRDS(binary)
  work <- match.fun(side)(frame, ...)

  forget_peak()
  before <- memory("VmRSS")
  first <- timed(work)
  peak <- memory("VmHWM")
  for (numbers in list(first$seconds, c(before, peak), first$answer)) reply(numbers)

  input <- file("stdin", "r")
  while (length(seconds <- as.numeric(readLines(input, 1)))) {
    times <- numeric()
    while (sum(times) < seconds) times <- c(times, timed(work)$seconds)
    reply(times)
  }
}

arguments <- as.list(commandArgs(trailingOnly = TRUE))
invisible(
  if (arguments[[1]] == "convert") do.call(convert, arguments[-1]) else do.call(measure, arguments)
)
