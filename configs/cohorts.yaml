# Cases and controls in several cohorts, as in docs/cohorts.md. Paths are relative to this file.
preset: network
input:
  table: table.tsv
  metadata: metadata.tsv
adjust:
  groups: [study]  # The first group names the cohorts.
compare:
  column: status
