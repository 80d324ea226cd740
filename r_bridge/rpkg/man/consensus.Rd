\name{consensus}
\alias{consensus}
\alias{average}
\alias{compare}
\alias{ari}
\title{Combine or compare fits}
\description{
\code{consensus} finds one co-clustering from several. \code{average} averages their predictions.
\code{compare} sets two fits side by side, and \code{ari} is the adjusted Rand index.
}
\usage{
consensus(fits, prior = "dirichlet", ..., data = NULL, formula = NULL)
average(fits, ...)
compare(fit_a, fit_b)
ari(a, b)
}
\arguments{
\item{fits}{A list of fits. \code{consensus} also takes \code{list(row_labels, column_labels)} pairs from any tool, aligned by name.}
\item{prior}{\code{"dirichlet"} for a grid, or \code{"mondrian"} for nested blocks.}
\item{...}{Named arguments of the Python function, such as \code{n_chains} or \code{weights}.}
\item{data, formula}{The table that gives the blocks their parameters, as in \code{\link{coclust}}. The default is the first fit's own.}
\item{fit_a, fit_b}{Fits of one table.}
\item{a, b}{Vectors of labels.}
}
\value{
A fit, in which a consensus has each base's \code{agreement}; a list of tables that prints; a number.
}
