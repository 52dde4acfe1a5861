"""Drafts a first configuration for a BIDS dataset."""

from neurofront.bids.draft import draft_config

__all__ = ["draft_config"]
