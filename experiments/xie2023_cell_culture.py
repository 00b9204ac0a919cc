"""Xie et al. (2023), table 5: the erythroblast culture."""

from common import options, save_with_baselines
from xie2023_biomanufacturing import interval_table

import bayesuq as bq

# In the layout of xie2023_biomanufacturing.PAPER.
PAPER = {
    (4000, 3): ((.832, .902, 4.67, 5.03, .8617), (.862, .912, 4.23, 5.36, .9023), (.844, .908, 4.13, 5.21, .8732), (.998, 7.12, .8721)),
    (4000, 6): ((.896, .928, 2.99, 3.34, .8634), (.890, .934, 3.14, 3.42, .9041), (.892, .916, 3.25, 3.43, .9102), (1.0, 5.35, .7483)),
    (4000, 20): ((.934, .954, 1.68, 1.79, .8120), (.940, .950, 1.72, 1.83, .8516), (.936, .952, 1.74, 1.86, .8465), (.978, 3.84, .8014)),
}  # fmt: skip

if __name__ == "__main__":
    args = options(__doc__)
    save_with_baselines(
        args, "xie2023_table5", interval_table(args, bq.systems.cell_culture(), PAPER, 4000, 100)
    )
