"""What scores or tunes a result: metrics, spot contrast, and fitting to a target."""
