"""From a study to its work: instances, options, method settings and design points, crossed."""
