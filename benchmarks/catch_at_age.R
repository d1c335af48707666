# Fits catch_at_age.cpp to the tables in the working folder. Arguments: the template, and the number of runs.
# Writes the least CPU time, the negative log likelihood, and the standard errors of log SSB.
library(TMB)
arguments <- commandArgs(trailingOnly = TRUE)
invisible(compile(arguments[1], flags = "-O2", framework = "TMBad", openmp = FALSE))
dyn.load(dynlib(sub("[.]cpp$", "", arguments[1])))

read <- function(name) drop(unname(as.matrix(read.table(paste0(name, ".txt")))))
tables <- sapply(sub("[.]txt$", "", list.files(pattern = "[.]txt$")), read, simplify = FALSE)
start <- tables[c("theta", "states")]
data <- tables[setdiff(names(tables), names(start))]

least <- Inf
for (run in seq_len(as.integer(arguments[2]))) {
  spent <- system.time({
    model <- MakeADFun(data, start, random = "states", DLL = "catch_at_age", silent = TRUE)
    fit <- nlminb(model$par, model$fn, model$gr)
    report <- sdreport(model, fit$par)
  })
  least <- min(least, spent[["user.self"]] + spent[["sys.self"]])
}
writeLines(format(c(least, fit$objective, report$sd[names(report$value) == "log_ssb"]), digits = 12), "result")
