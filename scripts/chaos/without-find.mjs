// Switches one guard off: a post of unknown outcome is never found, so it is made again.
import { Courier } from "../../dist/delivery/courier.js";

Courier.prototype.find = async (outgoing) => {
  outgoing.inDoubt = false;
};
