"""Node attributes. They stay as they were read until an option asks for one."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

#: One value a node, by the attribute's name. A missing value is null.
Attributes = dict[str, pa.Array]


def take(attributes: Attributes, nodes: np.ndarray) -> Attributes:
    """The attributes of these nodes. A node of -1 has none."""
    if not attributes:
        return {}
    rows = pa.array(nodes, mask=nodes < 0)
    return {name: values.take(rows) for name, values in attributes.items()}


def column_of(values: Sequence[Any] | np.ndarray) -> pa.Array:
    """Make a column from Python values of any types. None and NaN count as missing."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return pa.array([None if value is None or value != value else str(value) for value in values])


def of_records(records: Sequence[Mapping[Hashable, Any]]) -> Attributes:
    """Make the attributes from one mapping for each node."""
    names = dict.fromkeys(name for record in records for name in record)
    return {str(name): column_of([record.get(name) for record in records]) for name in names}
