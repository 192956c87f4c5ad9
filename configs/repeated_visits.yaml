# Subjects who were sampled again and again, as in docs/studies.md. Paths are relative to this file.
preset: network
input:
  table: table.tsv
  metadata: metadata.tsv
adjust:
  subject: patient
  time: day
scan:
  lags: 1  # Also seek links from one visit to the next.
