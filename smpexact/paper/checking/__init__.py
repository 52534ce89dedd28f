"""Checking hand calculations: claims are read, compared exactly, and explained where they are wrong."""

from smpexact.paper.checking.claims import check, verify
from smpexact.paper.checking.stages import check_reduction
from smpexact.paper.checking.table import assert_claims
from smpexact.paper.checking.verdict import Verdict

__all__ = ["Verdict", "assert_claims", "check", "check_reduction", "verify"]
