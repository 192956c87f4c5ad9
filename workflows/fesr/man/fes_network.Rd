\name{fes_network}
\alias{fes_network}
\alias{fes_load}
\alias{print.fes_network}
\alias{plot.fes_network}
\title{Find a network by Fisher exact scanning, or open one}
\description{
\code{fes_network} runs the command \command{fes} on a table, and \code{fes_load} opens the output
folder of any run.
}
\usage{
fes_network(x, ..., preset = "network", dir = tempfile("fes"), overwrite = FALSE)

fes_load(dir)

\method{print}{fes_network}(x, ...)

\method{plot}{fes_network}(x, ..., isolated = FALSE)
}
\arguments{
\item{x}{Raw counts, as a \code{phyloseq} object, a \code{TreeSummarizedExperiment}, a matrix with
row and column names, or the path of a file. For \code{print} and \code{plot}, a result.}
\item{...}{Settings. Those that have a flag go by its name: \code{metadata}, \code{taxonomy},
\code{variable}, \code{group}, \code{gradient}, \code{subject}, \code{time}, \code{factors},
\code{lags}, \code{compare}, \code{collapse}, \code{exclude_taxon}, \code{exclude_sample},
\code{alpha} and \code{workers}. Any other goes by its full name, such as
\code{prepare.top_features}. A setting that takes a file also takes an object, and
\code{input.more_tables} takes a list of them. For \code{plot}, arguments of
\code{\link[igraph]{plot.igraph}}.}
\item{preset}{\code{"network"}, or \code{"scan"} for every dependent pair.}
\item{dir}{The output folder. Give one to keep the report after R ends.}
\item{overwrite}{Whether to replace another run in that folder.}
\item{isolated}{Whether to draw the taxa that have no edge.}
}
\details{
The command is sought in \code{options(fesr.command)}, then in the environment variable
\env{FES_COMMAND}, and then on the path. Its warnings have the class \code{fes_warning}, and its
errors \code{fes_error}. Those about the input or the settings are also a \code{fes_input_error}.
}
\value{
A list of class \code{fes_network}.
\item{graph}{An igraph of all tested taxa, with a layout. A vertex's \code{name} is the taxon's id.
After collapsing that is its lineage, and \code{members} lists the taxa that it is the sum of. An
edge's \code{weight} is large if it is strong, so give \code{weights = NA} to functions of paths.}
\item{edges, nodes, guilds, ...}{A data frame for each TSV file, or \code{NULL} if the run has no
such file.}
\item{features}{Every taxon, and the \code{reason} why any was not tested.}
\item{summary, dir}{The content of \file{run.json}, and the folder.}
}
\examples{
\dontrun{
data(soilrep, package = "phyloseq")
network <- fes_network(soilrep, group = "Treatment", prepare.top_features = 300)
plot(network)
}
}
