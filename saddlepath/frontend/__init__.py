"""What a user touches: models, expressions, data, results and plots."""
