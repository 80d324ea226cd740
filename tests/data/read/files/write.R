# Writes the RDS files of this folder. All the data is invented.
ids <- bit64::as.integer64(c("9007199254740993", NA, "-5", "9007199254740995"))
saveRDS(data.frame(key = ids, x = c(0.5, 1.5, 2.5, 0.1)), "integer64.rds")

counts <- matrix(c(0, 2, 0, 1, 0, 3), 2, dimnames = list(c("r1", "r2"), c("a", "b", "c")))
saveRDS(Matrix::Matrix(counts, sparse = TRUE), "sparse.rds")
saveRDS(methods::as(Matrix::Matrix(unname(counts), sparse = TRUE), "TsparseMatrix"), "triplets.rds")
saveRDS(Matrix::sparseMatrix(c(1, 1), c(1, 2), symmetric = TRUE), "symmetric.rds")
long <- as.data.frame(as.table(counts))
saveRDS(stats::xtabs(Freq ~ Var1 + Var2, long), "xtabs.rds")

mood <- haven::labelled_spss(
  c(1, 3, 99, 2, 8), c(low = 1, mid = 2, high = 3, unsure = 8, refused = 99),
  na_values = 8, na_range = c(90, 100), label = "How do you feel?"
)
saveRDS(data.frame(mood = mood, x = 1:5), "haven.rds")

awkward <- data.frame(a = 1:3, a = 4:6, check.names = FALSE)
awkward <- cbind(awkward, z = 0, sex = 0, m = 0)
awkward$z <- scale(c(1, 2, 3))
awkward$sex <- haven::labelled(c("m", "f", NA), c(Male = "m", Female = "f"), label = "Sex?")
awkward$m <- cbind(1:3, 4:6)
names(awkward)[2] <- "a"
saveRDS(awkward, "awkward.rds")
saveRDS(structure(as.table(counts * 10.3), class = c("svytable", "xtabs", "table")), "svytable.rds")
