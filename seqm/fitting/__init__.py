"""A specification and its data, put together and run through an estimator."""
