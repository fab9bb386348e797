"""Contracts on a timeline: from paths to discounted cash flows."""
