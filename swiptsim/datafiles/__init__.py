"""Text, tables, arrays, traces and harvester curves: files in, arrays out."""
