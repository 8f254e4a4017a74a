"""The method `munich`: the Munich chain ladder of Quarg and Mack (2004)."""
