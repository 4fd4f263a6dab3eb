"""NB-IoT's codes, from 3GPP TS 36.212."""
