"""ipotts.io"""
