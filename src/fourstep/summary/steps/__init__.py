"""The steps that gather the scenarios' results, and write the tables that span scenarios."""
