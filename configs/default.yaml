# Settings for `fes run`. Paths are relative to this file.

# network turns on composition, trend, adjusted scores and direct, unless set.
preset: scan                    # scan or network

input:
  # The table of features and samples.
  table: otus.biom              # a path
  # What the rows of the table are.
  orientation: auto             # auto, features_as_rows or samples_as_rows
  # What the table holds. Measurements are used as given. With the network preset, auto decides from the table.
  kind: auto                    # auto, abundances or measurements
  # What an empty cell means.
  blank: missing                # missing or zero
  # Text in a table to read as a number.
  recode: {}                    # texts with numbers, such as {Never: 0, Rarely: 1} or {NA: 0}
  # Codes that mean no value, in metadata and measurements.
  missing: []                   # codes, such as [-9, -999]
  # The sheet, mothur label, R object or assay, or h5ad layer to read.
  label: null                   # text
  # The rank to keep from a table that stacks ranks. To sum OTUs, see prepare.collapse.
  rank: species                 # domain, kingdom, phylum, class, order, family, genus, species or strain
  # Rows or columns that are not data.
  ignore: []                    # names, in which * stands for anything
  # Rows or columns that are data, whatever they look like.
  keep: []                      # names, in which * stands for anything
  # What to do with features that share an id.
  duplicates: error             # error, sum or number
  # The columns of a table with a row for each value.
  long: null                    # all of {feature: OTU, sample: Sample, value: Abundance}
  # A separate table of feature lineages.
  taxonomy: null                # a path
  # The taxonomy's sheet, in a workbook.
  taxonomy_label: null          # text
  # Sample metadata, matched by id.
  metadata: null                # a path
  # The metadata's sheet, in a workbook.
  metadata_label: null          # text
  # Further tables of the same network, such as fungi or metabolites. A table's kind is auto, abundances or measurements.
  more_tables: []               # paths, or {table, name, taxonomy, label, orientation, kind}
  # Numbers or labels that become nodes, such as pH.
  variables: []                 # metadata columns
  # Test the table against this one, instead of all its own pairs.
  second_table: null            # a path
  # The second table's sheet, label or object.
  second_label: null            # text

prepare:
  # Keep samples by their metadata, such as {body-site: gut}.
  samples: {}                   # columns with values, such as {site: gut, year: [2008, 2009]}
  # Leave these out, such as blanks and copies.
  exclude_samples: []           # ids, in which * stands for anything
  # Leave these out first, such as chloroplast and mitochondria.
  exclude_taxa: []              # names at any rank and in any case, in which * stands for anything
  # Of the tables that have lineages, keep only these.
  only_taxa: []                 # names at any rank and in any case, in which * stands for anything
  # Sum the replicates that share a label into one sample.
  merge_samples: null           # a metadata column, or several
  # Sum the features that share their lineage down to this rank, such as genus.
  collapse: null                # domain, kingdom, phylum, class, order, family, genus, species or strain
  # Keep this many features of each table of abundances, those with the largest totals.
  top_features: null            # a whole number from 1
  # Drop samples with more zeros than this among the kept features.
  max_zeros_per_sample: null    # a whole number from 0
  # How to even out sequencing depth. auto rarefies uneven counts, unless adjust.composition allows for depth.
  normalize: auto               # auto, rarefy, relative or none
  # How to even out the depth of input.second_table.
  normalize_second: none        # auto, rarefy, relative or none
  # Reads to draw per sample; auto keeps 90% of usable samples.
  rarefy_depth: auto            # auto or a whole number from 1
  # The seed of the random draws that even out depth, and of guilds, modules and layout.
  seed: 0                       # a whole number from 0
  # Drop features that are non-zero in fewer samples, or in a smaller share.
  min_prevalence: 0             # a whole number of samples, or a fraction up to 1.0

adjust:
  # Compare only samples of like depth and composition; auto, where the table allows.
  # composition: false          # true, false or auto; set by the preset
  # Compare only samples with the same labels: site, batch.
  groups: []                    # metadata columns
  # Compare only samples with similar values of these: age, pH.
  gradients: []                 # metadata columns
  # The subject or plot of each sample, if they were sampled repeatedly. Turns on adjusted scores.
  subject: null                 # a metadata column
  # The time of each sample, to allow for drift and autocorrelation. Turns on adjusted scores.
  time: null                    # a metadata column of numbers or dates
  # How many unmeasured causes to take out; auto, as many as are found. Turns on adjusted scores.
  factors: 0                    # auto or a whole number from 0

scan:
  # How each feature is halved; ecdf is the paper's rule.
  splits: balanced              # balanced, ecdf or range
  # Levels of halving; auto is floor(log2(samples / 10)).
  depth: auto                   # auto or a whole number from 1 to 20
  # The largest sum of a window's two levels; auto is depth - 1.
  max_resolution: auto          # auto or a whole number from 0
  # Samples that a window needs to be tested.
  min_window: 25                # a whole number from 1
  # Samples that each half of a window needs.
  min_margin: 10                # a whole number from 1
  # Use mid-p values, which are less conservative.
  mid_p: true                   # true or false
  # How the windows of a pair are combined.
  combine: sidak                # sidak or bonferroni
  # Add a rank correlation test, which has more power for monotone links.
  # trend: false                # true or false; set by the preset
  # What the trend correlates; adjusted scores have more power in small studies, and turn on trend and composition unless those are set.
  # scores: ranks               # ranks or adjusted; set by the preset
  # The most steps to look back for links with a delay. Needs adjust.time.
  lags: 0                       # a whole number from 0

correction:
  # The correction across pairs.
  method: bh                    # bh, by, sidak, bonferroni or holm
  # A pair is significant up to this adjusted p-value.
  alpha: 0.05                   # a number between 0 and 1
  # Give each significant pair a probability of being direct, and choose edges by it.
  # direct: false               # true or false; set by the preset

compare:
  # Compare the groups of samples that it names, such as treatments.
  column: null                  # a metadata column
  # Only these groups, in this order.
  groups: null                  # two or more labels, such as [case, control]
  # Give each group its own network; auto, with correction.direct.
  networks: auto                # true, false or auto
  # For the tests of whole networks; auto takes up to 499, by the study's size.
  permutations: auto            # auto, a whole number, or 0 for no tests

cluster:
  # Where the work runs.
  kind: local                   # local, slurm, pbs, sge, lsf or scheduler
  # Cores (local) or jobs (batch systems); auto is every allowed core, or 4 jobs.
  workers: auto                 # auto or a whole number from 1
  # For kind scheduler: the running Dask cluster.
  address: null                 # an address or a scheduler file
  # Give up after this long without any worker.
  timeout: 1800                 # a number of seconds
  # Passed to dask-jobqueue: queue, cores, memory, walltime, ...
  options: {}                   # names with values

output:
  # The output folder.
  dir: results                  # a path
  # Which tested pairs to store.
  keep: all                     # all or significant
  # List the significant windows of this many strongest pairs.
  windows: 1000                 # a whole number from 0
  # Write the network files.
  network: true                 # true or false
  # Graph files and figures take this many strong edges, with a share for each pattern.
  graph_edges: 10000            # a whole number from 1
  # Take as edges all significant pairs that are at least this likely to be direct.
  min_probability: null         # a number from 0 to 1
  # Keep only the edges that hold in at least this many cohorts.
  min_support: null             # a whole number from 1
  # Write report.html.
  report: true                  # true or false
  # The report's title.
  title: null                   # text
