"""The largest input that is read. docs/experiment-file.md lists these."""

# What is parsed in minutes, and in the memory of a laptop. A model costs more per byte than data.
FILE_BYTES = 256_000_000
MODEL_FILE_BYTES = 32_000_000
UNPACKED_BYTES = 4 * FILE_BYTES  # of a workbook, whose XML is far longer than its cells
YAML_VALUES = 3_000_000
ALIASED_VALUES = 500_000  # a few nested aliases could otherwise fill the memory
NESTING = 100  # the readers recurse, and stay well within Python's stack
FILE_DEPTH = 4  # of model files that name others. It also ends a circle
# Each of these becomes variables, unknowns or runs, and bounds the work that a slip can ask for.
NODES = 200_000
STATES = 1_000
TABLE_ROWS = 100_000
WIDENED_CHANCES = 50_000  # in imported tables. A run on more would need over 32 GB
JOINT_STATES = 1_024
GROUP_MEMBERS = 64
POPULATION_MEMBERS = 2_000  # each is a column of every run, and has its own quantities
COMMON_CAUSE_EVENTS = 4_095  # the sets of 12 members
STEPS = 10_000
EVENT_TREE_STEPS = 200_000  # forks and instructions, over all paths from one initiator
QUANTITIES = 5_000
HISTORY_POINTS = 2_000
SWEEP_POINTS = 10_000
# These keep every draw, and its square, within double precision.
COUNT = 10**15  # a double holds each whole number up to here
NUMBER, EXPOSURE, AGE = 1e100, 1e100, 1e60
LOGARITHM = 300.0
STRENGTH = 1e300  # a mean of 1e-300 needs so large an s for its shape s t to reach 1
NAMES_SHOWN = 5  # in one warning, so that they do not bury all else
