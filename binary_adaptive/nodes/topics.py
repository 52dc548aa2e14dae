"""The types of the topics that the package names itself."""

import re
from typing import Any

BOOL, FLOAT, ARRAY, TEXT = (
    f"std_msgs/msg/{name}" for name in ("Bool", "Float64", "Float64MultiArray", "String")
)

TYPES = {
    "regressor": ARRAY,
    "binary_sensor": BOOL,
    "binary_sensor_indexed": ARRAY,
    "initial_reading": BOOL,
    "threshold": FLOAT,
    "next_threshold": FLOAT,
    "estimate": ARRAY,
    "estimate_before_change": ARRAY,
    "surprise": FLOAT,
    "covariance": ARRAY,
    "set_estimate": ARRAY,
    "estimated_output": ARRAY,
    "estimated_load": FLOAT,
    "prediction": FLOAT,
    "probability": FLOAT,
    "estimator_config": TEXT,
    "reference": FLOAT,
    "control_input": FLOAT,
    "controller_state": ARRAY,
    "controller_mode": TEXT,
    "at_reference": BOOL,
    "plant_output": FLOAT,
}


def full_type(name: str | None) -> str:
    """Complete a type name that may lack its /msg/. None stands for Float64."""
    return re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", name or FLOAT)


def state_estimate_topic(node: Any) -> str:
    """The state estimate's topic. It lies under `estimate`, and so follows its remapping."""
    return f"{node.resolve_topic_name('estimate')}/outlook"
