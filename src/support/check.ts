/** The result of one check, which `quorum doctor` prints as one line. */
export interface DoctorCheck {
  name: string;
  ok: boolean;
  /** What was found or, on failure, how to fix it. */
  detail: string;
}
