"""Every study of the paper's results. docs/validation.md explains them."""

import american_gut
import departures
import error_rate
import local_scan
import power
import timing
from study import main

if __name__ == "__main__":
    main(
        local_scan.figure_of_one_draw,
        american_gut.against_other_measures,
        departures.splits_on_sparse_data,
        departures.normalisation_at_uneven_depth,
        timing.against_size_and_depth,
        error_rate.at_five_percent,
        error_rate.in_the_tail,
        power.against_noise,
        power.against_sample_size,
        description=__doc__,
    )
