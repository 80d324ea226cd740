\name{conf_int}
\alias{conf_int}
\alias{stability}
\alias{least_certain}
\alias{contributions}
\alias{separating_columns}
\alias{check_blocks}
\alias{coassignment}
\alias{block_labels}
\alias{confint.pycoclust}
\alias{profile.pycoclust}
\alias{perplexity}
\alias{posterior_draw}
\alias{fit_view}
\title{Ask more of a fit}
\description{
\describe{
\item{\code{conf_int}, \code{confint}}{Parametric bootstrap intervals, given the numbers of clusters.}
\item{\code{stability}}{How well each cluster and each column comes back when the rows are resampled.}
\item{\code{least_certain}}{The rows whose cluster is least certain.}
\item{\code{profile}}{The row clusters, taken as known, against outside variables.}
\item{\code{contributions}, \code{separating_columns}}{What each set, and each column, gives to the row partition.}
\item{\code{check_blocks}}{Each block's cells against its fitted law.}
\item{\code{perplexity}}{Of held-out cells. Lower is better.}
\item{\code{coassignment}, \code{posterior_draw}}{For a sampled fit: how often two items share a cluster, and one draw.}
\item{\code{block_labels}}{Each cell's block.}
\item{\code{fit_view}}{One view of a multi-view fit, as a fit that every method takes.}
}
}
\usage{
conf_int(fit, ...)
stability(fit, ...)
least_certain(fit, ...)
contributions(fit, ...)
separating_columns(fit, ...)
check_blocks(fit, ...)
coassignment(fit, ...)
block_labels(fit, ...)
\method{confint}{pycoclust}(object, parm, level = 0.95, ...)
\method{profile}{pycoclust}(fitted, covariates, ...)
perplexity(fit, held_out)
posterior_draw(fit, number)
fit_view(fit, number)
}
\arguments{
\item{fit, object, fitted}{A fit.}
\item{parm, level}{The parameters, by name or position, and the intervals' level.}
\item{covariates}{A data frame with the fit's row names, or a vector.}
\item{held_out}{A table in the form of the data, with \code{NA} in the other cells.}
\item{number}{Counted from 1.}
\item{...}{Named arguments of the Python method, such as \code{level}, \code{n_resamples}, \code{n} or \code{side}.}
}
\value{
A data frame, a matrix, a fit, or a list of tables that prints. Clusters count from 1.
}
