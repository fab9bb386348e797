"""Jobs: their records in Redis, the workers that price them, and recovery from crashes."""

from contextlib import suppress

# Put nothing else here: the command does not run this file. An editable install may predate the module.
with suppress(ModuleNotFoundError):
    from stratprice_entry import give_way

    give_way(__name__)
