# Times one R peer on a CSV file: Rscript peers.R FILE psych|lavaan REPEATS. Prints the median.
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
binary <- names(data)[sapply(data, function(x) length(unique(x)) == 2)]
suppressMessages(library(arguments[2], character.only = TRUE))
work <- switch(arguments[2],
  psych = function() fa(data, 4, cor = "mixed", fm = "ml"),
  lavaan = function() efa(data, nfactors = 4, ordered = binary)
)
once <- function() system.time(capture.output(suppressMessages(suppressWarnings(work()))))[["elapsed"]]
invisible(once())  # loads and compiles what the timed runs use
cat(median(replicate(as.integer(arguments[3]), once())), "\n")
