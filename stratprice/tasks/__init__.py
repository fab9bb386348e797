"""A request from its checks to its result: pricing, calibrating and comparing. A job runs one of these."""
