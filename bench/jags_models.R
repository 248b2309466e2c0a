# Writes up to 20,000 draws of JAGS, and prints the seconds of a sweep.
# Arguments: CSV file, k, sweeps, a file for the draws, and poisson, normal or classes.
arguments <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.csv(arguments[1], header = FALSE))
k <- as.integer(arguments[2])
sweeps <- as.integer(arguments[3])
chain <- "z[1] ~ dcat(initial); initial ~ ddirch(ones)
  for (t in 2:n) { z[t] ~ dcat(A[z[t - 1], ]) }
  for (j in 1:k) { A[j, 1:k] ~ ddirch(ones) }"
data <- list(n = nrow(y), k = k, ones = rep(1, k))
places <- quantile(y[, 1], (1:k - 0.5) / k, names = FALSE)
states <- apply(abs(outer(y[, 1], places, "-")), 1, which.min)
setting <- switch(arguments[5],
  poisson = list(
    paste(chain, "for (t in 1:n) { y[t] ~ dpois(rate[z[t]]) }
                  for (j in 1:k) { rate[j] ~ dgamma(1, 2 / top) }"),
    list(y = y[, 1], top = max(y)), c("rate", "A"), list(rate = places, z = states)),
  normal = list(
    paste(chain, "for (t in 1:n) { y[t] ~ dnorm(mu[z[t]], tau[z[t]]) }
                  for (j in 1:k) { mu[j] ~ dnorm(centre, 1 / span^2); tau[j] ~ dgamma(2, beta) }
                  beta ~ dgamma(0.2, 10 / span^2)"),
    list(y = y[, 1], centre = mean(range(y)), span = diff(range(y))), c("mu", "A"),
    list(mu = places, tau = rep(1, k), z = states)),
  classes = list(
    "w ~ ddirch(ones)
     for (i in 1:n) { z[i] ~ dcat(w); for (q in 1:d) { y[i, q] ~ dbern(p[z[i], q]) } }
     for (j in 1:k) { for (q in 1:d) { p[j, q] ~ dbeta(1, 1) } }",
    list(y = y, d = ncol(y)), c("w", "p"), list()))
start <- c(setting[[4]], list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1))
model <- rjags::jags.model(textConnection(paste("model {", setting[[1]], "}")),
                           c(data, setting[[2]]), start, n.adapt = 500, quiet = TRUE)
update(model, 1000, progress.bar = "none")
took <- system.time(out <- rjags::jags.samples(model, setting[[3]], sweeps,
                                               max(sweeps %/% 20000, 1), progress.bar = "none"))
# A matrix is written column by column.
flat <- lapply(out[setting[[3]]], function(x) t(matrix(x, ncol = dim(x)[length(dim(x)) - 1])))
write.table(do.call(cbind, flat), arguments[4], row.names = FALSE, col.names = FALSE)
cat(took[["elapsed"]] / sweeps)
