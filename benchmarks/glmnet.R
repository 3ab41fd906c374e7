# The lasso and bootstrap stages with glmnet. Matrices come and go as raw doubles, by column.
suppressMessages(library(glmnet))
given <- commandArgs(trailingOnly = TRUE)
setwd(given[1])
periods <- as.integer(given[2])
threshold <- as.numeric(given[3])

load <- function(name, rows = 1) {
  matrix(readBin(name, "double", file.size(name) / 8), nrow = rows)
}
cpu <- function(work) sum(system.time(work)[c("user.self", "sys.self")])
x <- load("regressors", periods)
y <- load("responses", periods)
instruments <- load("instruments", periods)
multipliers <- load("multipliers", periods)
coefficients <- load("coefficients", ncol(x))
shares <- load("shares")
tried <- load("tried")
penalties <- load("penalties")
spreads <- as.vector(load("spreads"))

path <- function(response, lambda) {
  fit <- glmnet(x, response, lambda = lambda, standardize = FALSE, intercept = FALSE,
                thresh = threshold, maxit = 1e8)
  as.matrix(fit$beta)
}
invisible(path(y[, 1], 0.1))

lasso_seconds <- cpu(chosen <- sapply(seq_len(ncol(y)), function(i) {
  largest <- max(abs(crossprod(x, y[, i]))) / periods
  beta <- path(y[, i], largest * shares[seq_len(tried[i])])
  scores <- periods * log(colMeans((y[, i] - x %*% beta)^2)) +
    colSums(abs(beta) > 1e-14) * log(periods)
  beta[, which.min(scores)]
}))

fitted <- x %*% coefficients
bootstrap_seconds <- cpu(for (draw in seq_len(ncol(multipliers))) {
  responses <- fitted + (y - fitted) * multipliers[, draw]
  refitted <- sapply(seq_len(ncol(y)), function(i) path(responses[, i], penalties[i]))
  errors <- responses - x %*% refitted
  sigmas <- sqrt(colSums(errors^2) / (periods - colSums(coefficients != 0)))
  t <- abs(refitted + crossprod(instruments, errors) / periods) * sqrt(periods) /
    outer(spreads, sigmas)
})
writeBin(c(lasso_seconds, bootstrap_seconds, chosen, t), "results")
