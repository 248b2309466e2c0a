# Prints the seconds that a bare sweep of bayesm::rnmixGibbs takes. Arguments: CSV file, k, sweeps.
arguments <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.csv(arguments[1], header = FALSE))
sweeps <- as.integer(arguments[3])
run <- function(R) {
  # Only the last draw is kept, so that none of the time goes on storing draws.
  mcmc <- list(R = R, keep = R, nprint = 0)
  capture.output(bayesm::rnmixGibbs(list(y = y), list(ncomp = as.integer(arguments[2])), mcmc))
}
invisible(run(2))
cat(system.time(run(sweeps))[["elapsed"]] / sweeps)
