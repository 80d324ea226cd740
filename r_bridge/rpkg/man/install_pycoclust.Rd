\name{install_pycoclust}
\alias{install_pycoclust}
\title{Install the Python side}
\description{
Installs into the Python that \code{RETICULATE_PYTHON} names, or else into a virtual environment.
The default environment is found again whenever the package is loaded.
}
\usage{
install_pycoclust(source, envname = "r-pycoclust", python = NULL, extras = NULL)
}
\arguments{
\item{source}{The project's folder, its wheel, or its git URL. It is not on PyPI.}
\item{envname}{The name or path of the virtual environment.}
\item{python}{The Python, 3.11 or later, from which to make it.}
\item{extras}{Optional parts, such as \code{"excel"}.}
}
\value{
Invisibly, the path of the Python used.
}
