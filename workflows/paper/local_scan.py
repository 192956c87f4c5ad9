"""The scan figure of one draw from the "local" scenario, at noise level 10 and depth 7."""

import numpy as np
from scenarios import simulate
from study import Study, main

from fes_pipeline import scan


def figure_of_one_draw(study: Study) -> None:
    [x], [y] = simulate("local", 10, 1000, 1, np.random.default_rng(0))
    result = scan(x, y, splits="ecdf", depth=7)
    study.save("local_scan", result.windows, result.plot())


if __name__ == "__main__":
    main(figure_of_one_draw, description=__doc__)
