\name{from_long}
\alias{from_long}
\alias{read_table}
\alias{dataset}
\alias{report}
\alias{save_fit}
\alias{load_fit}
\title{Tables and files}
\description{
\code{from_long} makes a table from one line for each observed cell, in which absent cells are missing.
\code{read_table} reads CSV, Excel, Parquet, Matrix Market, SPSS, Stata or RDS, and detects the layout.
\code{dataset} gives a bundled table. \code{report} writes one HTML page.
\code{save_fit} and \code{load_fit} use the file format that Python reads too.
}
\usage{
from_long(df, row, column, value)
read_table(path, ...)
dataset(name)
report(fit, path)
save_fit(fit, path)
load_fit(path)
}
\arguments{
\item{df}{A data frame.}
\item{row, column, value}{The names of three of its columns.}
\item{path}{A file name.}
\item{name}{\code{"anes96"}, \code{"digits"}, \code{"house_votes"}, \code{"soybean"} or \code{"zoo"}.}
\item{fit}{A fit.}
\item{...}{Named arguments of the Python function, such as \code{sep}, \code{decimal}, \code{header} or \code{missing}.}
}
\value{
A table, a fit, or invisibly the path written.
}
