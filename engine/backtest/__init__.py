"""The kind `backtest`: reserving models scored on what was paid later."""
