"""Test whether the links of one study hold in others."""
