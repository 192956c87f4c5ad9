# Writes the files that test_r_files.py reads, into the working directory.
suppressMessages({library(phyloseq); library(SummarizedExperiment); library(Matrix)})
counts <- as.matrix(read.delim("counts.tsv", row.names = 1))
genus <- paste0("Genus", letters[(seq_len(nrow(counts)) - 1) %/% 3 + 1])
taxa <- cbind(Kingdom = "Bacteria", Phylum = "Bacillot\u00e9", Genus = genus, Species = NA)
rownames(taxa) <- rownames(counts)
samples <- data.frame(
  site = factor(rep(c("gut", "skin"), length.out = ncol(counts))),
  age = c(NA, 2:ncol(counts)),
  ill = TRUE,
  row.names = colnames(counts)
)
ps <- phyloseq(otu_table(counts, taxa_are_rows = TRUE), tax_table(taxa), sample_data(samples))
turned <- phyloseq(otu_table(t(counts), taxa_are_rows = FALSE), tax_table(taxa), sample_data(samples))
turned@sam_data <- turned@sam_data[rev(colnames(counts)), ]
se <- SummarizedExperiment(list(shares = counts / 2, counts = counts), rowData = taxa, colData = samples)

saveRDS(ps, "phyloseq.rds")
saveRDS(turned, "turned_phyloseq.rds", compress = "xz", version = 2)
saveRDS(se, "experiment.rds", compress = "bzip2")
saveRDS(as(se, "RangedSummarizedExperiment"), "ranged_experiment.rds")
helper <- compiler::cmpfun(function(x) x + 1)
save(counts, ps, taxa, samples, helper, file = "workspace.RData")

saveRDS(counts, "matrix.rds", ascii = TRUE)
saveRDS(t(counts) + 0, "turned_matrix.rds", compress = FALSE)
saveRDS(Matrix(counts, sparse = TRUE), "sparse.rds")
saveRDS(as.data.frame(counts), "frame.rds")
saveRDS(data.frame(site = samples[[1]], otu = I(t(counts))), "matrix_column.rds")
saveRDS(data.frame(OTU = rownames(counts), counts, row.names = NULL), "frame_with_ids.rds")
saveRDS(psmelt(ps), "long.rds")
saveRDS(list(first = counts, second = counts * 2), "list.rds")
saveRDS(taxa, "taxa.rds")
saveRDS(samples, "samples.rds")
saveRDS(helper, "function.rds")
saveRDS(1:2000000000, "huge.rds")
