"""The paper's numerical experiments beside the published values."""
