"""Models with drawn structure, numbers and units, each with an answer that was found without saddlepath."""
