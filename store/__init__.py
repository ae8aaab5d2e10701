"""The Zarr formats: schemas, versions and resumable writes."""

from store.format import StoreError, describe
from store.labels import LabelStore
from store.maps import MapStore

__all__ = ["LabelStore", "MapStore", "StoreError", "describe"]
