# Prints the seconds that a bare sweep of JAGS takes. Arguments: as for bayesm.R.
arguments <- commandArgs(trailingOnly = TRUE)
y <- as.matrix(read.csv(arguments[1], header = FALSE))
k <- as.integer(arguments[2])
sweeps <- as.integer(arguments[3])
d <- ncol(y)
spans <- apply(y, 2, function(column) diff(range(column)))
data <- list(n = nrow(y), k = k, ones = rep(1, k))
if (d == 1) {
  text <- "model {
    for (i in 1:n) { z[i] ~ dcat(w); y[i] ~ dnorm(mu[z[i]], tau[z[i]]) }
    for (j in 1:k) { mu[j] ~ dnorm(centre, 1 / span^2); tau[j] ~ dgamma(2, beta) }
    beta ~ dgamma(0.2, 10 / span^2)
    w ~ ddirch(ones)
  }"
  data <- c(data, list(y = y[, 1], centre = mean(range(y)), span = spans))
} else {
  text <- "model {
    for (i in 1:n) { z[i] ~ dcat(w); y[i, ] ~ dmnorm(mu[z[i], ], tau[z[i], , ]) }
    for (j in 1:k) { mu[j, 1:d] ~ dmnorm(centre, kappa); tau[j, 1:d, 1:d] ~ dwish(rate, d + 3) }
    w ~ ddirch(ones)
  }"
  data <- c(data, list(y = y, d = d, centre = colMeans(y), kappa = diag(spans^-2),
                       rate = diag(spans^2 / 50)))
}
model <- suppressMessages(rjags::jags.model(textConnection(text), data, n.adapt = 0, quiet = TRUE))
if (length(arguments) > 3) {
  took <- system.time(out <- rjags::jags.samples(model, c("w", "mu", "tau"), sweeps,
                                                 sweeps %/% 5000, progress.bar = "none"))
  write.table(t(rbind(out$w[, , 1], out$mu[, , 1], 1 / out$tau[, , 1])), arguments[4],
              row.names = FALSE, col.names = FALSE)
} else {
  took <- system.time(update(model, sweeps, progress.bar = "none"))
}
cat(took[["elapsed"]] / sweeps)
