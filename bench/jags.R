# Prints the seconds that a bare sweep of JAGS takes. Arguments: CSV file, k, sweeps.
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
cat(system.time(update(model, sweeps, progress.bar = "none"))[["elapsed"]] / sweeps)
