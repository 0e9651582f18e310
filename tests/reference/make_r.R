# Writes r.json: ordinary factor analysis of nine pbc measurements. Run from the project's root.
suppressMessages({ library(lavaan); library(GPArotation) })
columns <- c("bili", "chol", "albumin", "copper", "alk.phos", "ast", "trig", "platelet", "protime")
all_rows <- log(read.csv("datasets/pbc.csv")[columns])
complete <- na.omit(all_rows)

numbers <- function(x) paste0("[", paste(sprintf("%.10g", x), collapse = ", "), "]")
rows <- function(m) paste0("[", paste(apply(unclass(m), 1, numbers), collapse = ", "), "]")
object <- function(x) paste0("{\n", paste0('"', names(x), '": ', x, collapse = ",\n"), "\n}")

indices <- function(data, ...) {
  model <- paste('efa("e")*f1 + efa("e")*f2 =~', paste(columns, collapse = " + "))
  wanted <- c(chi2 = "chisq", df = "df", rmsea = "rmsea", rmsea_lower = "rmsea.ci.lower",
              rmsea_upper = "rmsea.ci.upper", cfi = "cfi", tli = "tli",
              srmr = "srmr_bentler_nomean", null_chi2 = "baseline.chisq", llf = "logl")
  object(setNames(sprintf("%.10g", fitMeasures(cfa(model, data, ...))[wanted]), names(wanted)))
}

fit <- factanal(complete, 2, rotation = "none", control = list(opt = list(factr = 1)))
loadings <- unclass(fit$loadings) / sqrt(fit$uniquenesses)
rotations <- list(promax = rows(stats::promax(loadings)$loadings))
for (kaiser in c(FALSE, TRUE)) {
  name <- function(method) paste0(method, if (kaiser) " kaiser")
  settings <- list(loadings, normalize = kaiser, eps = 1e-6, maxit = 1e5)
  rotations[[name("varimax")]] <- rows(do.call(Varimax, settings)$loadings)
  rotations[[name("quartimax")]] <- rows(do.call(quartimax, settings)$loadings)
  rotations[[name("oblimin")]] <- rows(do.call(oblimin, settings)$loadings)
}
rotations[["oblimin gamma"]] <- rows(oblimin(loadings, gam = -0.5, eps = 1e-6, maxit = 1e5)$loadings)

writeLines(object(c(
  columns = paste0('["', paste(columns, collapse = '", "'), '"]'),
  uniquenesses = numbers(fit$uniquenesses),
  complete = indices(complete),
  fiml = indices(all_rows, missing = "ml"),
  rotations = object(unlist(rotations))
)), "tests/reference/r.json")
