"""The named models, each a preset of a formula."""
