"""Jobs: their records in Redis, the workers that price them, and recovery from crashes."""
