"""What people touch: the HTTP API, the command line and the dashboard."""

from stratprice_entry import give_way

# Put nothing else here: the command does not run this file.
give_way(__name__)
