"""The files of the Open Source Risk Engine (ORE): a whole folder, or its quotes alone."""
