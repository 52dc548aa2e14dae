"""The types of the topics that the package names itself."""

BOOL, FLOAT, ARRAY = (f"std_msgs/msg/{name}" for name in ("Bool", "Float64", "Float64MultiArray"))

TYPES = {
    "regressor": ARRAY,
    "binary_sensor": BOOL,
    "binary_sensor_indexed": ARRAY,
    "threshold": FLOAT,
    "next_threshold": FLOAT,
    "estimate": ARRAY,
    "covariance": ARRAY,
    "set_estimate": ARRAY,
    "prediction": FLOAT,
    "probability": FLOAT,
    "estimator_config": "std_msgs/msg/String",
    "reference": FLOAT,
    "control_input": FLOAT,
    "controller_state": ARRAY,
    "plant_output": FLOAT,
}
