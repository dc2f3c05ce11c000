"""Quality control: metrics, figures, the report and feature visualisation."""
