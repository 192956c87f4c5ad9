# Bacteria, fungi, metabolites and pH in one network, as in docs/several-tables.md.
# Paths are relative to this file.
preset: network
input:
  table: table.tsv
  metadata: metadata.tsv
  more_tables:
    - {table: fungi.tsv, kind: abundances}
    - {table: metabolites.csv, kind: measurements}
  variables: [pH]
