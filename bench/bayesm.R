# Prints the seconds that a bare sweep of bayesm::rnmixGibbs takes.
# Arguments: CSV file, k, sweeps; and, to keep 5,000 univariate draws, a file for them.
arguments <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.csv(arguments[1], header = FALSE))
sweeps <- as.integer(arguments[3])
is_kept <- length(arguments) > 3
run <- function(R, keep) {
  mcmc <- list(R = R, keep = keep, nprint = 0)
  prior <- list(ncomp = as.integer(arguments[2]))
  # Its prior is conjugate, so this is only as near to ours as it can be.
  if (is_kept) prior <- c(prior, list(Mubar = matrix(mean(range(y))), nu = 4, V = matrix(2),
                                      A = matrix(diff(range(y))^-2), a = rep(1, prior$ncomp)))
  capture.output(out <- bayesm::rnmixGibbs(list(y = y), prior, mcmc))
  out$nmix
}
invisible(run(2, 2))
took <- system.time(out <- run(sweeps, if (is_kept) sweeps %/% 5000 else sweeps))[["elapsed"]]
if (is_kept) {
  part <- function(name) t(sapply(out$compdraw, function(draw) sapply(draw, `[[`, name)))
  write.table(cbind(out$probdraw, part("mu"), part("rooti")^-2), arguments[4],
              row.names = FALSE, col.names = FALSE)
}
cat(took / sweeps)
