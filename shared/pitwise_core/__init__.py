"""What the services share: the study, tables, the mine's data, storage and hosting. Not public."""
