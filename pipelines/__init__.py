"""Jobs for a scheduler, written on the public API alone. They import as `audit.pipelines`."""
