# The settings of Ma and Mao's American Gut analysis (arXiv:1608.07885, section 4).
#
#   fes run configs/american_gut.yaml --set input.table=YOUR_TABLE -o results
input:
  table: american_gut.biom  # Raw counts of the fecal samples, released on 29 July 2016.
prepare:
  top_features: 100
  max_zeros_per_sample: 15
  normalize: relative
scan:
  splits: ecdf
