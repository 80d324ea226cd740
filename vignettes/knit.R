# Writes the R package's vignette, with its output, as a page of this folder.
lines <- readLines("../r_bridge/rpkg/vignettes/pycoclust.Rmd")
body <- lines[-seq_len(which(lines == "---")[2])]
invisible(knitr::knit(text = c("# pycoclust from R", body), output = "r-users.md", quiet = TRUE))
