\name{predict.pycoclust}
\alias{print.pycoclust}
\alias{summary.pycoclust}
\alias{plot.pycoclust}
\alias{predict.pycoclust}
\alias{impute.pycoclust}
\alias{coef.pycoclust}
\alias{logLik.pycoclust}
\alias{nobs.pycoclust}
\alias{simulate.pycoclust}
\alias{tidy.pycoclust}
\alias{glance.pycoclust}
\alias{augment.pycoclust}
\alias{impute}
\alias{tidy}
\alias{glance}
\alias{augment}
\title{Methods for a fit}
\description{
\code{print}, \code{summary}, \code{plot}, \code{coef}, \code{logLik}, \code{tidy} and \code{glance} need no Python.
}
\usage{
\method{print}{pycoclust}(x, ...)
\method{summary}{pycoclust}(object, ...)
\method{plot}{pycoclust}(x, kind = NULL, ...)
\method{predict}{pycoclust}(object, newdata = NULL, type = c("cluster", "prob", "class"), ...)
impute(x, ...)
\method{impute}{pycoclust}(x, ...)
\method{simulate}{pycoclust}(object, nsim = 1, seed = NULL, ...)
\method{coef}{pycoclust}(object, ...)
\method{logLik}{pycoclust}(object, ...)
\method{nobs}{pycoclust}(object, ...)
\method{tidy}{pycoclust}(x, conf.int = FALSE, conf.level = 0.95, ...)
\method{glance}{pycoclust}(x, ...)
\method{augment}{pycoclust}(x, data = NULL, newdata = NULL, ...)
}
\arguments{
\item{x, object}{A fit.}
\item{kind}{\code{"table"}, \code{"params"}, \code{"trace"}, \code{"selection"}, or where the model has it \code{"partitions"}, \code{"views"} or \code{"agreement"}.}
\item{newdata}{New rows, with the fitted columns in any order.}
\item{type}{The cluster, all the membership probabilities, or the known class by its own name.}
\item{nsim, seed}{The number of tables, and a seed for \code{set.seed}.}
\item{conf.int, conf.level}{Whether to add the intervals of \code{\link{conf_int}}, and their level.}
\item{data}{The fitted rows, to which the clusters are added. The default is the fit's own.}
\item{...}{Named arguments of the Python method: \code{n_draws} (multiple imputation) and \code{data} (new rows) for \code{impute}, and \code{n_rows} for \code{simulate}.}
}
\value{
\code{impute} and \code{simulate} give a table in the form of the data, or a list of several.
\code{logLik} is the complete-data log-likelihood.
}
