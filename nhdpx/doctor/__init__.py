"""What `nhdpx doctor` checks. Each check takes an Examination and yields Findings."""
