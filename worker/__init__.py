"""Jobs: their records in Redis, the workers that price them, and recovery from crashes."""

from stratprice_entry import give_way

# Put nothing else here: the command does not run this file.
give_way(__name__)
