"""The largest request that is accepted. Each limit is far above real use, and is checked before anything is built."""

MAX_ASSETS = 500
MAX_DATES = 20_000
MAX_SCHEDULED_DATES = 100_000  # Of all regular schedules together, past ones too: a few words can ask for many.
MAX_DIMENSION = 50_000
MAX_GREEK_SIZE = 500_000  # Assets times dimension, with Greeks per asset: each bump simulates every asset again.
MAX_SCENARIOS = 200
MAX_SCENARIO_SIZE = 500_000  # Scenarios times dimension: each has its own tables, on each timeline.
MAX_TRADES = 50_000  # Of a book.
MAX_UNDERLYINGS = 10_000  # Of a market.
MAX_CLOSES = 40_000  # Of one underlying: 150 years of days.
MAX_PAIRS = 200_000  # Of correlations, which is all of those between 600 names.
MAX_CALENDAR_DAYS = 500_000  # Days times calendars that an option's dates span: ten calendars for a century.
MAX_CALENDARS = 50  # Of a schedule or an underlying.
MAX_CURVE_POINTS = 1_000
MAX_EXPIRIES = 500  # Of quotes. Each takes two times of the fitted surface.
MAX_CHAIN_QUOTES = 100_000  # Rows of one chain. The largest listed one has about 30,000.
MAX_DELTAS = 20  # Of FX quotes. Brokers quote up to five.
SHORTEST_EXPIRY = 1e-5  # Years: five minutes.
MAX_CLOCK_TABLES = 2_000  # Different step lengths under variance gamma: each has a table of its own.
MAX_STRATA = 10_000
MAX_DIRECTIONS = 8
MAX_SAMPLES_PER_ITERATION = 4_000_000
MAX_VALUES_PER_ITERATION = 20_000_000  # Samples times outputs (the price and each Greek).
MAX_LABEL_LENGTH = 1_000
MAX_AMOUNT = 1e18
MAX_YEARS = 200.0
MAX_RATE = 100.0
MAX_VOLATILITY = 200.0
MAX_GROWTH = 150.0  # |rate or yield| x years: beyond it the square of a discount factor nears overflow.
MAX_OBSERVATIONS = 3_000  # Of a note. Each has a row for its chance of a call.
MAX_EXERCISE_SIZE = 5_000  # Exercise dates times assets: a policy is fitted to paths that are all held in memory.
MAX_SCRIPT_LENGTH = 50_000  # Characters.
MAX_SCRIPT_DEPTH = 100  # Of its statements and expressions within each other.
MAX_SCRIPT_NAMES = 1_000  # Of its dates, and of its constants.
# Each name, number, operator and call on each turn of its loops, and each instruction.
MAX_SCRIPT_OPERATIONS = 1_500_000
