"""The job that lists every state at fixed parameters: `job` is the public function; `request` checks its options."""
