"""Sidemark."""
