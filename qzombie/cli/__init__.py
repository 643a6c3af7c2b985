"""The command line: arguments, progress and messages.

`main` reads the line with `parser`, and only then imports the command's own module, such as `run` or `fit`,
and calls its `execute`. So `--help` imports nothing heavy. The commands turn flags into a scenario with
`arguments`, and print through `terminal`. Those that save only at their end do so through `keeping`.
"""
