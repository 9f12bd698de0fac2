-- Only PostgreSQL changes. Both databases keep the same numbers, so that one can move to the other.
SELECT 1;
