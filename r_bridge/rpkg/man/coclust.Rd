\name{coclust}
\alias{coclust}
\alias{parameter_wise}
\alias{multi_view}
\alias{dirichlet_process}
\alias{mondrian}
\alias{mixed_membership}
\alias{pycoclust}
\alias{pycoclust-package}
\title{Cluster a table's rows and columns at once}
\description{
\describe{
\item{\code{coclust}}{The latent block model, for one type of column or several.}
\item{\code{parameter_wise}}{Gaussian columns clustered twice, by mean and by variance.}
\item{\code{multi_view}}{Several row partitions, each carried by its own columns.}
\item{\code{dirichlet_process}}{A posterior over grids, the numbers of clusters included.}
\item{\code{mondrian}}{A posterior over nested blocks.}
\item{\code{mixed_membership}}{Every row and column is a blend of clusters.}
}
\code{set.seed()} decides the result. Errors and warnings are conditions of the classes
\code{pycoclust_error} and \code{pycoclust_warning}.
}
\usage{
coclust(data, formula = NULL, ...)
parameter_wise(data, formula = NULL, ...)
multi_view(data, formula = NULL, ...)
dirichlet_process(data, formula = NULL, ...)
mondrian(data, formula = NULL, ...)
mixed_membership(data, formula = NULL, ...)
}
\arguments{
\item{data}{A data frame, a tibble, a matrix, a sparse matrix (absent is 0), a file name, or the result of \code{\link{from_long}}. \code{NA} is a missing cell.}
\item{formula}{A sum of column sets, such as \code{~ ordinal(q1:q40, k = 4) + gaussian(age)}, or the
same as text. By default the types are inferred. The families are \code{gaussian}, \code{binary},
\code{nominal}, \code{ordinal}, \code{poisson} and \code{multinomial}. Columns are named by
\code{name}, \code{first:last}, \code{.}, \code{-name}, \code{starts_with()}, \code{matches()} or
\code{all_of()}. Options such as \code{k}, \code{levels}, \code{scale}, \code{weight} and
\code{name} are evaluated in R.}
\item{...}{Named arguments of the Python function, with its defaults.
\describe{
\item{\code{n_row_clusters}, \code{n_column_clusters}}{A number, several to choose among, or
\code{NULL} to choose freely. \code{parameter_wise} has \code{n_mean_clusters} and
\code{n_variance_clusters}.}
\item{\code{algorithm}, \code{search}, \code{criterion}}{\code{"sem"}, \code{"vem"} or
\code{"cem"}; \code{"split_merge"}, \code{"greedy"} or \code{"exhaustive"}; \code{"icl"},
\code{"exact_icl"} or \code{"perplexity"}.}
\item{\code{row_labels}, \code{column_labels}}{Known labels, as numbers from 1 or as names, and
\code{NA} elsewhere.}
\item{\code{max_views}, \code{max_row_clusters}, \code{max_column_clusters}}{For \code{multi_view}.}
\item{\code{concentration}, \code{budget}, \code{priors}, \code{n_chains}}{For the Bayesian models.
\code{priors} is a named list.}
\item{\code{n_init}, \code{n_iter}, \code{burn_in}, \code{random_state}, \code{n_jobs}}{The starts,
the chain, a seed that overrides R's, and the number of threads.}
}}
}
\value{
A list of class \code{pycoclust} with the Python result's fields, among them \code{row_labels} and
\code{column_labels} (named integers from 1, largest cluster first), \code{row_probabilities},
\code{params}, \code{icl}, \code{formula}, \code{selection} and \code{trace}. It holds its data and
no pointer, so it survives \code{saveRDS}. See \code{\link{predict.pycoclust}} and
\code{\link{conf_int}}.
}
\examples{
\dontrun{
set.seed(1)
fit <- coclust(dataset("house_votes"), n_row_clusters = 2:6)
summary(fit)
plot(fit)
}
}
